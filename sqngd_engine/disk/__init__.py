"""Places on disk: the files of users, caches, and the folders of our own packages."""
