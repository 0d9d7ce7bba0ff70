starts: true
