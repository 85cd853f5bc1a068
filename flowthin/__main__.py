from flowthin.cli.app import main

main()
