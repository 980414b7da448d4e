"""The papers' experiments. Each study is a module with a `TITLE`, a `PAPER` and `conduct(request)`."""
