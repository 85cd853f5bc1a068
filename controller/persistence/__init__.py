"""What outlives a restart: the `records`, the `store` of their files, and their `writer`."""
