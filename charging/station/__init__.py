"""The one station model, which joins admission, power sharing and promises."""
