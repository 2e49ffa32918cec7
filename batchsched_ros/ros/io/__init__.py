"""The nodes' subscriptions and publishers."""
