<!-- A Nav2 behaviour tree that follows mot_ros's target until it is cancelled. See docs/nav2.md. -->
<root BTCPP_format="4" main_tree_to_execute="FollowPerson">
  <BehaviorTree ID="FollowPerson">
    <KeepRunningUntilFailure>
      <Fallback>
        <PipelineSequence name="Follow">
          <RateController hz="2.0">
            <Sequence>
              <GoalUpdater input_goal="{goal}" output_goal="{person}">
                <ComputePathToPose goal="{person}" path="{path}" planner_id="GridBased"/>
              </GoalUpdater>
              <!-- The stand-off: metres from the robot's centre to the person's. -->
              <TruncatePath distance="1.2" input_path="{path}" output_path="{approach}"/>
            </Sequence>
          </RateController>
          <KeepRunningUntilFailure>
            <FollowPath path="{approach}" controller_id="FollowPath"/>
          </KeepRunningUntilFailure>
        </PipelineSequence>
        <!-- With no path to the person, or the way blocked, stand still and try again. -->
        <Wait wait_duration="1"/>
      </Fallback>
    </KeepRunningUntilFailure>
  </BehaviorTree>
</root>
