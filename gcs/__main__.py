import sys

from gcs.cli.main import main

sys.exit(main())
