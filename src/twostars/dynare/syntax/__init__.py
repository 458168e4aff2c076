"""From a .mod file's text to tokens, statements and syntax trees."""
