package agents

// policies has each player's u = f − K·(x − r): the gain K, packed by rows, and the feedforward f.
type policies struct{ gains, feedforwards [][]float64 }

func newPolicies(config Config) policies {
	var p policies
	for _, player := range config.Players {
		n, m := player.B.Dims()
		p.gains, p.feedforwards = append(p.gains, make([]float64, m*n)), append(p.feedforwards, make([]float64, m))
	}
	return p
}

func (p *policies) copyFrom(other *policies) {
	for k := range p.gains {
		copy(p.gains[k], other.gains[k])
		copy(p.feedforwards[k], other.feedforwards[k])
	}
}
