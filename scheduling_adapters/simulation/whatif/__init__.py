"""What more beds, more cases or another rota would do to the coming year."""
