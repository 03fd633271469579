from phenon.cli import main

raise SystemExit(main())
