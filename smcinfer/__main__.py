import sys

from smcinfer.cli.main import main

sys.exit(main())
