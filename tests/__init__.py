# A regular package, because natnetclient installs a top-level `tests` that would hide ours.
