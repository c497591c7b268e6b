from symkf.cli import main

main()
