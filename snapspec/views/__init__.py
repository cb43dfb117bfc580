"""What a view is, the views that come with snapspec, and their colours."""
