import os
import sys

from gridshift.cli import main

# `python -m` searches the working folder first, where a user's rts_gmlc.py would hide our package.
if sys.path[0] == os.getcwd():
    sys.path.append(sys.path.pop(0))
main()
