"""`python -m epic`"""

from epic.cli import main

main()
