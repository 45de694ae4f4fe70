"""What every layer passes round: pictures, boxes, regions, jobs and their fills."""
