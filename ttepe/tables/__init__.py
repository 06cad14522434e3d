"""Files in, checked tables out: the only code that parses users' files."""
