from ttepe.cli import main

main()
