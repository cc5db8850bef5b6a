import sys

from hlogit.console.main import main

sys.exit(main())
