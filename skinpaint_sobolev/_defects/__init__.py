"""Finding dust, hairs, scratches and hot pixels.

`features` describes each pixel that stands out, and `evidence` weighs that as log-odds. `spatial`
runs both over the tiles and levels of one plane, and `temporal` adds what other frames show.
"""
