from compulse._cli.main import main

main()
