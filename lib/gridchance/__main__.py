from gridchance.cli import main

raise SystemExit(main())
