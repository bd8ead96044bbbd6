"""The coding methods: one table, and a folder for each."""
