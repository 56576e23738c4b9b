"""Tables and curves in other tools' formats, a module each."""
