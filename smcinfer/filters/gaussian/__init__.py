"""The Kalman filter and the filters that are built on its update."""
