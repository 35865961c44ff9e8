"""The page in a browser: a third front on the table of options. It needs the `app` extra."""
