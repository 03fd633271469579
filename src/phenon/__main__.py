from phenon.cli import run

raise SystemExit(run())
