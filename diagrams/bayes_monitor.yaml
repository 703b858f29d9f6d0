name: Sequential Bayesian monitoring
description: >
  After Yu. Kulyavets, O. Bogatov and E. Yermakova (2012). Each violation of normal operation has a rating, the chance
  that it turns into an accident. Each rating reweighs the hypotheses about the mean rating. The values are illustrative.

parameters:
  means: {value: [0.01, 0.05, 0.2], min: 0, max: 1, description: mean rating under each hypothesis}
  b: {value: 10, min: 0, description: second shape of the beta distribution}
  priors: {value: (means > 0) / sum(means > 0), description: "probabilities beforehand, equal unless set"}
  drop_below: {value: 0, min: 0, max: 1, description: probability under which a hypothesis is dropped for good}
  ratings: {value: [0.03, 0.08, 0.02, 0.12, 0.06], description: "the violations' ratings, at the times 1, 2, 3, ..."}

blocks:
  monitor: {type: BayesMonitor, means: means, b: b, priors: priors, drop_below: drop_below, ratings: ratings}

outputs:
  posterior: monitor.posterior
  verdict: monitor.verdict

simulation: {stop: sum(ratings > 0) + 1}
