from omnigym.cli import main

main()
