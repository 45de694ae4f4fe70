"""Finding dust, hairs, scratches and hot pixels.

`finding` reads the image and chooses the surest evidence that it has: an `infrared` plane, other
`frames`, or the picture alone. There, `candidates` measures each small thing that stands out,
`patterns` says which of them belong to the picture, and `dust` decides on the rest. `scratches`
looks along whole rows and columns. All of them work on the planes of `tone`, with the tools of
`marks`. Nothing is fitted: each test compares a mark with its own picture.
"""
