// Written by vendorer. The go command passes over a folder that is another module.
module vendorer.invalid/tree
