"""What the gateway and the workers share: store, broker, settings and logs. Internal."""
