"""What `coverstream demo` plays, and the stage that it plays on."""
