from mot_ros.core.threads import limit_thread_pools

limit_thread_pools()
