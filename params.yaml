sources: [rts-gmlc]
