rules:
  unpinned-uses:
    config:
      policies:
        # Only GitHub's own actions are used, so a tag is trusted.
        "actions/*": ref-pin
