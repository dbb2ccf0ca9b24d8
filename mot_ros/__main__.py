import sys

from mot_ros.cli.main import main

sys.exit(main())
