"""What every planner needs: whom it steers, the road, the others, steering, and the way to a Plan."""
