"""The diagnostics behind a status. Each limit stands once here, with where it comes from."""
