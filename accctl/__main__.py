from accctl.cli import main

main()
