"""From syntax tree to IR: names, shapes and units are checked on the way."""
