"""The page, its server, and the channel through which a run takes commands.

Nothing is imported here, so that a run without a page never loads the server's libraries.
"""
