"""How our figures compare with CMS's, and why some differ."""
