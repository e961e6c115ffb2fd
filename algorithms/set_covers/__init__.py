"""This package solves Set Cover. Its name is plural because `set_cover` is a public function."""
