"""Tables that CMS has not published, worked out from a refresh."""
