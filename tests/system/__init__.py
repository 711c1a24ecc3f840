"""What the folders of system tests share."""
