"""From a file of any format to its named arrays. `containers` is the way in."""
