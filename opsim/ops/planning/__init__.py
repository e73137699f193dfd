"""What is settled before a flight: the world, the nominal path, passes, images and decision slots."""
