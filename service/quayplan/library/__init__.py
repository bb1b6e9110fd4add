"""What `import quayplan` offers a script or a notebook: reading, planning and checking."""
