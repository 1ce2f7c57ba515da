import sys

from mdpcbm.cli.main import main

sys.exit(main())
