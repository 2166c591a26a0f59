function mbm_tracker(path)
% An unpruned multi-Bernoulli mixture filter that reads the flat form and prints settraj answers.
% It runs in Octave and in MATLAB. jsondecode drops axes of length one, so arrays are reshaped.
scenario = jsondecode(fileread(path));
% A target holds its existence r, mean x and covariance P.
nobody = struct('r', {}, 'x', {}, 'P', {});
mixture = {nobody};
log_weights = 0;
log_evidence = 0;
filtered = cell(1, numel(scenario.steps));
for k = 1:numel(scenario.steps)
    model = scenario.steps(k);
    m = size(model.R, 1);
    H = reshape(model.H, m, []);
    Z = reshape(model.scan, [], m)';
    log_kappa = log(model.clutter_intensity);
    births = nobody;
    for i = 1:numel(model.births)
        c = model.births(i);
        births(end + 1) = struct('r', c.weight, 'x', c.mean(:), 'P', c.cov); %#ok<AGROW>
    end
    children = {};
    weights = [];
    for h = 1:numel(mixture)
        targets = mixture{h};
        for i = 1:numel(targets)
            targets(i).r = model.p_survival * targets(i).r;
            targets(i).x = model.F * targets(i).x;
            targets(i).P = model.F * targets(i).P * model.F' + model.Q;
        end
        targets(end + 1:end + numel(births)) = births;
        [more, gains] = associate(targets, Z, log_kappa, H, model.R, model.p_detection);
        children = [children, more]; %#ok<AGROW>
        weights = [weights, log_weights(h) + gains]; %#ok<AGROW>
    end
    total = max(weights) + log(sum(exp(weights - max(weights))));
    mixture = children;
    log_weights = weights - total;
    log_evidence = log_evidence + total - model.clutter_rate;
    filtered{k} = summarise(mixture, exp(log_weights), log_evidence);
end
disp(jsonencode(struct('filtered', {filtered})));
end

function [children, gains] = associate(targets, Z, log_kappa, H, R, p_detection)
% Every association of the targets with the measurements, and its log likelihood.
children = {targets};
gains = 0;
taken = false(1, size(Z, 2));
for i = 1:numel(targets)
    t = targets(i);
    S = H * t.P * H' + R;
    K = t.P * H' / S;
    grown = {};
    grown_gains = [];
    grown_taken = false(0, size(Z, 2));
    for j = 0:size(Z, 2)
        if j == 0
            gain = log(1 - t.r * p_detection);
            after = struct('r', t.r * (1 - p_detection) / exp(gain), 'x', t.x, 'P', t.P);
            free = 1:numel(children);
        else
            v = Z(:, j) - H * t.x;
            gain = log(t.r * p_detection) - (v' * (S \ v) + log(det(2 * pi * S))) / 2;
            after = struct('r', 1, 'x', t.x + K * v, 'P', t.P - K * S * K');
            free = find(~taken(:, j))';
        end
        if gain == -Inf
            continue
        end
        for c = free
            grown{end + 1} = children{c}; %#ok<AGROW>
            grown{end}(i) = after;
            grown_gains(end + 1) = gains(c) + gain; %#ok<AGROW>
            grown_taken(numel(grown), :) = taken(c, :) | ((1:size(Z, 2)) == j);
        end
    end
    children = grown;
    gains = grown_gains;
    taken = grown_taken;
end
for c = 1:numel(children) * ~isempty(Z)
    gains(c) = gains(c) + sum(log_kappa(~taken(c, :)));
end
children = children(gains > -Inf);
gains = gains(gains > -Inf);
end

function step = summarise(mixture, weights, log_evidence)
cardinality = 0;
state_sum = 0;
for h = 1:numel(mixture)
    counts = 1;
    for t = mixture{h}(:)'
        counts = conv(counts, [1 - t.r, t.r]);
        state_sum = state_sum + weights(h) * t.r * t.x;
    end
    cardinality = cardinality + weights(h) * counts;
end
step = struct('log_evidence', log_evidence, 'target_cardinality', cardinality, ...
              'target_state_sum', state_sum);
end
