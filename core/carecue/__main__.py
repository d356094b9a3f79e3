from carecue.cli import main

main()
