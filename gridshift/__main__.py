from gridshift.cli import main

main()
