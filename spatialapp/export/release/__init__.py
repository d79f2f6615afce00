"""What may be published of a fit, under the release rule."""
