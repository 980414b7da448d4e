"""Readers of the files that users bring. A bad file gives an `InputError` with its name, the cause and the mend."""
