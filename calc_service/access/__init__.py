"""Who may do what: accounts, roles, tokens and sessions, and the key that signs."""
