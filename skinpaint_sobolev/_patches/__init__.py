"""The default method, a file for each stage. `pipeline` runs them in order.

1. `hole`, `guidance`: the pyramid round a hole. `copies`: an answer that the data hold.
2. `background`, `outliers`, `boundary`, `statistics`: what surrounds it, as numbers.
3. `bridges`, `drawing`, `curves`: the edges that enter it. `matching`, `registration`, `exposures`,
   `warps`: the transforms under which its boundary recurs.
4. `plan`, `presets`: every choice of how to fill it.
5. `search`, `energy`, `field`: the causal fill and its refinement. `selection`: the best restart.
   `propagation`: mending a fill that breaks a bridge.
   `pieces`: a deep hole's layout, remade out of large pieces by graph cuts.
   `cells`: block matching in the place of all these, for a shallow hole.
6. `poisson`, `estimates`, `mixing`, `contrast`, `corrections`, `finalize`: values that meet their
   surroundings.

`specks` fills many tiny holes as one array, with kriging and no search to speak of.
`hairlines` fills dead pixels, dead columns and the like by kriging alone.
"""
