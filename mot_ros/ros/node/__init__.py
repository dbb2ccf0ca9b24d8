"""What every node is built on: lifecycle, parameters, logging and frame queues."""
