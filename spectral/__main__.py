from spectral.cli import main

main()
