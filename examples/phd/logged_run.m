% 100 steps of the PHD filter with its gate, pruning and merging on, logged for `settraj audit`.
% `settraj adapter matlab --log` writes the logger.
F = kron(eye(2), [1 1; 0 1]);
Q = kron(eye(2), 0.01 * [1/3 1/2; 1/2 1]);
H = kron(eye(2), [1 0]);
R = eye(2);
[p_survival, p_detection, clutter_count, side] = deal(0.98, 0.9, 3, 200);
[gate, prune, merge] = deal(13.8, 1e-5, 4);
kappa = clutter_count / side^2;
states = [-20 1 0 0; 20 -1 2 0; 0 0 -20 1]';
births = struct('weight', 0.03, 'mean', num2cell(states, 1), 'cov', diag([4 0.25 4 0.25]));

logger = settraj_log('run.log.json', 'filter', 'phd', 'F', F, 'Q', Q, 'H', H, 'R', R, ...
    'p_survival', p_survival, 'p_detection', p_detection, 'clutter_density', kappa, ...
    'birth_kind', 'poisson', 'births', births, 'gate', gate, 'prune', prune, 'merge', merge);
rng(1);
mixture = [];
for k = 1:100
    seen = H * states(:, rand(1, 3) < p_detection);
    scan = [seen + randn(size(seen)), side * (rand(2, clutter_count) - 0.5)];
    states = F * states + chol(Q)' * randn(size(states));

    mixture = phd_predict(mixture, F, Q, p_survival, births);
    logger.predicted('mixture', mixture);
    gated = phd_gate(mixture, scan, H, R, gate);
    mixture = phd_update(mixture, gated, H, R, p_detection, repmat(kappa, 1, size(gated, 2)));
    logger.updated('mixture', mixture);
    mixture = phd_reduce(mixture, prune, merge);
    logger.step(scan, 'mixture', mixture);
end
