"""Text tables, as people, spreadsheets and programs save them."""
