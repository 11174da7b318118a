"""From the motion of a point mass in the frame to one that a car can drive on the road."""
