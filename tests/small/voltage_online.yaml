start: "11:00"
duration: 2700
repeats: 2
