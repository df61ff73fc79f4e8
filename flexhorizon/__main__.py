from flexhorizon.cli import main

main()
