from designplanner.cli import main

main(prog_name="designplanner")
