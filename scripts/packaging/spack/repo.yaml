repo:
  namespace: simbatch
