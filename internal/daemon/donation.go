package daemon

// defaultDonation is the effective donation of this machine.
func defaultDonation() int { return 4 }
