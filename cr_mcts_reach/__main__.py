import sys

from cr_mcts_reach.cli import main

if __name__ == "__main__":
    sys.exit(main())
