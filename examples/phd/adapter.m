function adapter()
% `settraj adapter matlab --filter phd`, filled in. That command also writes the helper.
settraj_serve(@run);
end

function held = run(steps)
mixture = [];
for k = 1:numel(steps)
    s = steps(k);
    mixture = phd_predict(mixture, s.F, s.Q, s.p_survival, s.births);
    held{k}.predicted.mixture = mixture;
    mixture = phd_update(mixture, s.scan, s.H, s.R, s.p_detection, s.clutter_intensity);
    held{k}.mixture = mixture;
end
end
