function reduced = phd_reduce(mixture, prune, merge)
% Drops the components of weight at most `prune`. Then merges the heaviest that is left with all
% within a squared Mahalanobis distance `merge` of it, until none is left.
mixture = mixture([mixture.weight] > prune);
reduced = mixture([]);
while ~isempty(mixture)
    [~, top] = max([mixture.weight]);
    offsets = [mixture.mean] - mixture(top).mean;
    is_near = sum(offsets .* (mixture(top).cov \ offsets), 1) <= merge;
    group = mixture(is_near);
    weight = sum([group.weight]);
    centre = [group.mean] * [group.weight]' / weight;
    spread = 0;
    for c = group
        spread = spread + c.weight / weight * (c.cov + (c.mean - centre) * (c.mean - centre)');
    end
    reduced(end + 1) = struct('weight', weight, 'mean', centre, 'cov', spread);
    mixture = mixture(~is_near);
end
end
